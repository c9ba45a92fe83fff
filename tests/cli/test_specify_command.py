"""`corvec specify`, from stated margins and correlations to draws."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import corvec
from corvec._cli.families import margin_of

MARGINS = (
    'name,margin\ncost,"lognormal(p10=20, p90=80)"\ndays,"gamma(mean=5, sd=2)"\nx,"normal(1, 2)"\n'
)
MATRIX = ",x,cost,days\nx,1,,\ncost,-0.3,1,\ndays,0.2,0.6,1\n"
TARGET = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
COMMAND = "specify m.csv --corr r.csv --method spearman"
SDLOG = np.log(2) / stats.norm.ppf(0.9)
LAWS = {
    "cost": stats.lognorm(SDLOG, scale=40),
    "days": stats.gamma(6.25, scale=0.8),
    "x": stats.norm(1, 2),
}


@pytest.fixture(autouse=True)
def files(cli):
    Path("m.csv").write_text(MARGINS)
    Path("r.csv").write_text(MATRIX)


def assert_is_the_model(path, target=TARGET):
    joint = corvec.Joint.load(path)
    assert list(joint.columns) == list(LAWS)
    np.testing.assert_allclose(joint.target, target, atol=1e-5)
    for name, law in LAWS.items():
        np.testing.assert_allclose(joint.margins[name].ppf([0.1, 0.7]), law.ppf([0.1, 0.7]))


@pytest.mark.parametrize("options", ["", "--df 4"])
def test_draws_have_what_was_stated(rows, options):
    draws = rows(f"{COMMAND} -n 4000 --seed 1 --save model {options}")
    np.testing.assert_allclose(draws.corr("spearman"), TARGET, atol=4 / 4000**0.5)
    assert all(stats.kstest(draws[name], law.cdf).pvalue > 0.001 for name, law in LAWS.items())
    assert draws.equals(rows("sample model -n 4000 --seed 1"))
    assert corvec.Joint.load("model").df == (4 if options else None)


@pytest.mark.parametrize("options", ["", "--df 4"])
def test_a_design_is_a_latin_hypercube_with_the_matrix(rows, options):
    draws = rows(f"{COMMAND} -n 200 --seed 1 --design --save model {options}")
    np.testing.assert_allclose(draws.corr("spearman"), TARGET, atol=1e-2)
    for name, law in LAWS.items():
        assert sorted(np.floor(200 * law.cdf(draws[name]))) == list(range(200))
    assert draws.equals(rows("sample model -n 200 --seed 1 --design"))


def test_given_and_the_report(rows):
    pytest.importorskip("matplotlib")
    assert rows(f"{COMMAND} -n 9 --given cost=500.. --report r.html")["cost"].min() >= 500
    assert "without --given" in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize(
    "text",
    [
        MARGINS.replace('"', ""),
        "cost,lognormal(p10=20, p90=80)\ndays,gamma(mean=5, sd=2)\nx,normal(1, 2)\n",
        "name margin\ncost lognormal(p10=20, p90=80)\ndays gamma(mean=5, sd=2)\nx normal(1, 2)\n",
        "Plan, 2025\n\nNote;Variable;Distribution\na, b;cost;Log-Normal(P10=$20; P90=$80)\n;;\n"
        "c, d;days;gamma(6,25; scale=0,8)\n; x ;norm(mean = 1, std = 2)\n\nSource: a workshop\n",
        "margin,name\nlognormal(median=40, p90=80),cost\ngamma(6.25, "
        "rate=1.25),days\nnormal(1,2),x",
    ],
)
def test_margins_as_people_write_them(cli, text):
    Path("m.csv").write_text(text, "utf-16")
    cli(f"{COMMAND} --save model")
    assert_is_the_model("model")


@pytest.mark.parametrize(
    "text",
    [
        "1\n0.6,1\n-0.3,0.2,1\n",
        ";Cost;DAYS;x;other\nCost;1;60%;-0,3;0,1\nDAYS;;1;0,2;0,1\nx;;;1;0,1\nother;;;;1\n",
        "cost,days,0.6\nx,cost,-0.3\ndays,x,0.2\n",
        "p,r,,a,b,n\n0.01,0.6,,cost,days,90\n0.2,-0.3,,x,cost,80\n0.3,0.2,,days,x,85\n",
        "Variable,1,2,3\n1. cost,—\n2. days,.60**,—\n3. x,−.30*,.20,—\n",
        "Pairs\n\nA;B;rho;why\ncost;days;0,6;size\nx;cost;−0,3;\nx;days;0,2;\ndays;x;0,2;again\n",
        '"","Var1","Var2","r"\n"1","x","x",1\n"2","cost","days",0.6\n"3","x","cost",-0.3\n"4","x","days",0.2',
    ],
)
def test_correlations_as_people_write_them(cli, text):
    Path("r.csv").write_text(text, "utf-8")
    cli(f"{COMMAND} --save model")
    assert_is_the_model("model")


@pytest.mark.parametrize(
    ("text", "with_cost", "with_days"),
    [
        ("a,b,r\ncost,days,0.6\ndays,x,0.5\ncost,x,NA\n", 0.3, 0.5),
        (",cost,days,x\ncost,1\ndays,0.6,1\nx,,0.5,1\n", 0.3, 0.5),
        ("days,cost,0.6\n", 0, 0),
    ],
)
def test_an_unknown_pair_is_the_product_along_its_chain(cli, text, with_cost, with_days):
    Path("r.csv").write_text(text)
    assert "unknown correlation" in cli(f"{COMMAND} --save model").err
    expected = [[1, 0.6, with_cost], [0.6, 1, with_days], [with_cost, with_days, 1]]
    assert_is_the_model("model", expected)


def test_a_conflict_among_the_stated_pairs_is_not_hidden(cli, refusal):
    Path("m.csv").write_text(MARGINS + "fee,3.5\n")
    Path("r.csv").write_text("cost,days,0.9\ndays,x,0.9\nx,cost,-0.9\n")
    assert "warning" in cli(f"{COMMAND} -n 1 -q").err
    assert "target of" in refusal(f"{COMMAND} -n 1 --strict --save model")


def test_two_sheets_of_one_workbook(cli, refusal):
    pytest.importorskip("openpyxl")
    margins, matrix = pd.read_csv("m.csv"), pd.read_csv("r.csv", index_col=0)

    def write(**sheets):
        with pd.ExcelWriter("b.xlsx") as book:
            for name, frame in sheets.items():
                frame.to_excel(book, sheet_name=name, startrow=1, startcol=1)

    write(About=pd.DataFrame({"Plan": []}), Links=matrix, Inputs=margins)
    for where in ("", "--corr b.xlsx", "--corr Links", "--sheet 3 --corr-sheet 2"):
        cli(f"specify b.xlsx {where} --method kendall --save model")
        assert_is_the_model("model")
    line = "specify b.xlsx --method kendall -n 1"
    write(Inputs=margins, Old=matrix, New=matrix)
    assert "choose one with --corr-sheet" in refusal(line)
    write(Inputs=margins)
    assert "a sheet each" in refusal(line)
    write(Inputs=margins.replace("normal(1, 2)", "normall(1, 2)"), Links=matrix)
    assert "of the sheet 'Inputs' (cell D5), the margin of 'x'" in refusal(line)


def test_words_come_back_as_text(cli):
    Path("m.csv").write_text("name\tmargin\n=a\tordinal(low=20%, '=1+1'=0.8)\nb\tpoisson(2)\n")
    Path("r.csv").write_text("=a,b,0.3\n")
    lines = cli(f"{COMMAND} -n 50 --seed 1 --given b=1..").out.split()
    assert {line.split(",")[0] for line in lines} == {"'=a", "low", "'=1+1"}


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("Uniform(min=-1, max=3)", stats.uniform(-1, 4)),
        ("triangular(1, most likely=2, high=5)", stats.triang(0.25, 1, 4)),
        ("t(4, scale=2)", stats.t(4, scale=2)),
        ("nbinom(size=3, mean=6)", stats.nbinom(3, 1 / 3)),
        ("normal(p2.5=-1.959963984540054, p50=0)", stats.norm()),
        ("gamma(mean=4, variance=8)", stats.gamma(2, scale=2)),
        ("beta(mean=50%, sd=0.25)", stats.beta(1.5, 1.5)),
        ("truncated(normal(0, 1), lower=0, upper=inf)", stats.halfnorm()),
        ("shifted(exponential(rate=2), loc=1e3)", stats.expon(1000, 0.5)),
        ("johnson(mean=1, sd=2, skewness=0, excess_kurtosis=0)", stats.norm(1, 2)),
        ("ordinal(c(0, 1), [0.3, 0.7])", stats.bernoulli(0.7)),
        ("ordinal({0: 0.3, 1: 0.7})", stats.bernoulli(0.7)),
    ],
)
def test_spellings(text, law):
    levels = [0.05, 0.4, 0.9]
    np.testing.assert_allclose(margin_of(text).ppf(levels), law.ppf(levels), rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lognromal(p10=1, p90=2)", "did you mean 'lognormal'?"),
        ("gamma(shap=2)", "did you mean 'shape'?"),
        ("lognormal(mu=1, sigma=2)", "did you mean 'meanlog'?"),
        ("johnson(0, 1, 0, kurtosis=3)", "did you mean 'excess_kurtosis'?"),
        ("gamma(mean=5, p90=9)", "mean does not go with"),
        ("triangular(1, 2)", "it lacks upper"),
        ("normal", "lacks its arguments"),
        ("normal(1, 2", "')' is missing"),
        ("normal(1, 2) + 3", "follows the end"),
        ("normal(mean=1,5, sd=2)", "write 1.5 for 1,5"),
        ("normal(1,000)", "1500 for 1,500"),
        ("normal(1.500; 20)", "ambiguous"),
        ("normal(1, mean=2)", "given twice"),
        ("normal(p975=1, p50=0)", "p97.5"),
        ("normal(2*3, 1)", "plain number"),
        ("normal([1, 2], 1)", "plain number"),
        ("normal(0, -1)", "sd"),
        ("__import__('os').mkdir('ran')", "follows the end"),
        ("normal(open('ran', 'w'))", "plain number"),
        ("(" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_an_error_names_the_cell(refusal, text, message):
    Path("m.csv").write_text(f"name\tmargin\ncost\t1\ndays\t{text}\n")
    error = refusal(f"{COMMAND} -n 1 -o out.csv")
    assert "m.csv: line 3 (cell B3), the margin of 'days': " in error
    assert message in error


@given(
    st.lists(
        st.sampled_from([*"()[]{}=,;:'1", "0.5", "p10", "mean", "ordinal(", "truncated(", "t("])
    )
)
def test_any_text_is_a_margin_or_is_refused(parts):
    try:
        margin = margin_of("".join(parts))
    except (ValueError, TypeError):
        return
    assert np.ndim(margin.ppf(0.5)) == 0


def test_a_miss_of_the_stated_facts_names_the_cell(cli, refusal):
    Path("m.csv").write_text(MARGINS.replace("p90=80", "p50=75, p90=80"))
    assert re.search(r"warning: line 2 \(cell B2\).*nearest", cli(f"{COMMAND} -n 1").err)
    assert "(cell B2)" in refusal(f"{COMMAND} -n 1 --strict")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.csv", "a,b\n1,2\n", "needs the columns name and margin"),
        ("m.csv", MARGINS + "cost,1\n", "(cell B2), and on line 5"),
        ("m.csv", MARGINS + "fee,\n", "(cell B5) is empty"),
        ("m.csv", MARGINS + "fee,1,500\n", "(cell B5) goes on with '500'"),
        ("m.csv", "name margin\nx normal(1, 2) + 3\n", "goes on with '+'"),
        ("m.csv", MARGINS + ",1\n", "(cell A5) is empty"),
        ("r.csv", MATRIX.replace("days", "day"), "margin 'days'; did you mean 'day'?"),
        ("r.csv", MATRIX.replace("0.6", "60"), "row 'cost', column 'days' has 60"),
        ("r.csv", "1,0\n0,1\n", "2 rows, but there are 3 margins"),
        ("r.csv", "cost,day,0.5\n", "(cell B1) names 'day', which has no margin; did you mean"),
        ("r.csv", "cost,days,0.5\nx,days,high\n", "(cell C2) has 'high'"),
        ("r.csv", "cost,days,0.5\nx,days,0,3\n", "decimal comma"),
        ("r.csv", "cost,days,0.5,0.01\n", "several columns of numbers"),
        ("r.csv", "cost,days,0.5\ndays,cost,0.4\n", "but line 1 gave them 0.5"),
    ],
)
def test_faults_in_the_tables(refusal, name, text, message):
    Path(name).write_text(text)
    assert message in refusal(f"{COMMAND} -n 1 --save model")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        (COMMAND, 2, "give -n N"),
        (f"{COMMAND} -o out.csv", 2, "needs the number of rows"),
        (f"{COMMAND} -n 1 --df auto", 2, "only data can estimate it"),
        (f"{COMMAND} -n 1 --save r.csv", 1, "would overwrite the matrix"),
        (f"{COMMAND} -n 1 --save a -o a", 1, "would overwrite the output"),
        ("specify m.csv --method pearson -n 1", 1, "--corr"),
        ("specify m.csv --corr r.csv -n 1", 2, "--method"),
    ],
)
def test_refusals(refusal, line, status, message):
    assert message in refusal(line, status)
