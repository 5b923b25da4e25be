"""Tables as LaTeX. The output is ASCII, and needs only pdflatex and the package booktabs."""

import re
import unicodedata

from aos_gym.evaluation.table import Table

_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"


def _greek(name: str) -> str:
    case = "SMALL" if name.islower() else "CAPITAL"
    return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")


SIGNS = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    # The `\\` that ends the row before would take a bare [ or * as its own argument.
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    **{_greek(name): f"$\\{name}$" for name in f"{_SMALL_GREEK} {_CAPITAL_GREEK}".split()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "'": "'{}",
    "†": r"$\dagger$",
    "–": "--{}",
    "—": "---{}",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "ß": r"\ss{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
}
ACCENTS = {
    unicodedata.lookup(f"COMBINING {name}"): command
    for name, command in {
        "GRAVE ACCENT": "`",
        "ACUTE ACCENT": "'",
        "CIRCUMFLEX ACCENT": "^",
        "TILDE": "~",
        "DIAERESIS": '"',
        "RING ABOVE": "r",
        "CARON": "v",
        "CEDILLA": "c",
    }.items()
}
MINUS = re.compile(r"(?<![^ (=–])-(?=\d)")  # a hyphen that starts a number


def escaped(text: str) -> str:
    """LaTeX that prints this text. A character that pdflatex lacks is shown as its code point."""
    text = MINUS.sub("−", unicodedata.normalize("NFC", text))
    parts = (
        "-{}" if text[i : i + 2] == "--" else _character(character)
        for i, character in enumerate(text)
    )
    return "".join(parts)


def _character(character: str) -> str:
    if character in SIGNS:
        return SIGNS[character]
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def tabular(table: Table, text_columns: int) -> str:
    """To `\\input` inside a `table` of one's own. Text columns come first, and are set left."""

    def line(row: list[str]) -> str:
        return " & ".join(map(escaped, row)) + r" \\"

    columns = "".join("l" if i < text_columns else "r" for i in range(len(table.headings)))
    lines = [
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        line(table.headings),
        r"\midrule",
        *map(line, table.rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
