"""Pickles of release 0.2 look for `ColumnType` here."""

from corvec._tables.column_type import ColumnType as ColumnType
