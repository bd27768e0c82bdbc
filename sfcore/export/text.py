"""Escape users' text for Markdown and LaTeX."""

import re

from sfcore.export.spreadsheets import printable

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "−": "$-$",
    "·": r"$\cdot$",
    "²": "$^2$",
    "×": r"$\times$",
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{
        letter: f"$\\{name}$"
        for letter, name in zip(
            "ρτγηλσφκμεβθχ",
            (
                "rho",
                "tau",
                "gamma",
                "eta",
                "lambda",
                "sigma",
                "varphi",
                "kappa",
                "mu",
                "varepsilon",
                "beta",
                "theta",
                "chi",
            ),
            strict=True,
        )
    },
}


def one_line(text: object) -> str:
    return " ".join(printable(str(text)).split())


def markdown(text: object) -> str:
    return re.sub(r"([\\`*_{}\[\]<>#+!|~$&:@=-])", r"\\\1", one_line(text))


def latex(text: object) -> str:
    return "".join(_LATEX.get(character, character) for character in one_line(text))
