"""Reading and writing files. Import the module you need: some of them load pandas."""
