"""Tables as LaTeX, and figures as PDF."""

import shutil
import subprocess

import matplotlib
import pytest
from evaluation.made_up import baseline, ranking_of
from matplotlib.figure import Figure

from aos_gym.evaluation import latex, suite_report
from aos_gym.evaluation.figures import STYLE
from aos_gym.evaluation.suites import PAPER
from aos_gym.evaluation.table import Table
from aos_gym.evaluation.writer import Section, Writer

ESCAPES = {
    "* my_ppo (yours) †": r"{*} my\_ppo (yours) $\dagger$",
    "[a] & 5% #1 $x$": r"{[}a{]} \& 5\% \#1 \$x\$",
    r"\input{/a}~^^5c": r"\textbackslash{}input\{/a\}\textasciitilde{}"
    r"\textasciicircum{}\textasciicircum{}5c",
    "aos δ=0.1 γ=0.01 σ μ λ Ω": r"aos $\delta$=0.1 $\gamma$=0.01 $\sigma$ $\mu$ $\lambda$ $\Omega$",
    "-1.5–-0.5 ± 2, a-1 --b": r"$-$1.5--{}$-$0.5 $\pm$ 2, a-1 -{}-b",
    "(<Zoë>|\n中\x00)": r"(\textless{}Zo\"{e}\textgreater{}\textbar{} {[}U+4E2D{]}{[}U+0000{]})",
}


@pytest.mark.parametrize(("text", "escaped"), ESCAPES.items(), ids=range(len(ESCAPES)))
def test_text_stays_text_in_latex(text, escaped):
    assert latex.escaped(text) == escaped


def test_a_table_uses_booktabs():
    assert latex.tabular(Table(["policy", "95%"], [["a", "1"]]), 1).splitlines()[1:] == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"policy & 95\% \\",
        r"\midrule",
        r"a & 1 \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_character_compiles(tmp_path):
    names = [*ESCAPES, *latex.SIGNS, *map(chr, range(0x400))]
    Writer(tmp_path).latex("table", Table(["(a)", "b"], [[name, name] for name in names]), 1)
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Missing character" not in (tmp_path / "paper.log").read_text(errors="replace")


def drawn():
    with matplotlib.rc_context(STYLE):
        (figure := Figure((2, 1))).subplots().set_title("δ $")
    return figure


def test_a_pdf_has_truetype_fonts_and_is_the_same_each_time(tmp_path):
    for stem in "ab":
        Writer(tmp_path).figure(stem, "A figure", drawn())
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert pdf == (tmp_path / "b.pdf").read_bytes() and b"CreationDate" not in pdf
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


@pytest.mark.usefixtures("no_pictures")
def test_a_further_section_gets_its_files_and_its_place(tmp_path):
    ranking, results = ranking_of(PAPER._replace(cases=PAPER.cases[:1]), {baseline("mpc"): [0, 1]})
    section = Section("More <b>", "Text.", "more", Table(["a"], [["1"]]), drawn())
    suite_report.write_all(tmp_path, ranking, results, sections=[section])
    for kind in ("tex", "png", "pdf"):
        assert {path.stem for path in tmp_path.glob(f"*.{kind}")} == {"ranking", "cases", "more"}
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("The ranking") < page.index("More &lt;b&gt;") < page.index("Each case")
