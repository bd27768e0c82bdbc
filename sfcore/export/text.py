"""Escape users' text for Markdown and LaTeX."""

import re

from sfcore.export.spreadsheets import printable

_GREEK = (
    "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi ρrho "
    "σsigma τtau υupsilon φvarphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda "
    "ΞXi ΠPi ΣSigma ΦPhi ΨPsi ΩOmega"
)
_SIGNS = "×times ·cdot ≥geq ≤leq ≠neq ≈approx ±pm ∞infty √surd ∂partial →rightarrow"
_MATHS = {each[0]: each[1:] for each in f"{_GREEK} {_SIGNS}".split()}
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
    "²": "$^2$",
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"$\\{name}$" for sign, name in _MATHS.items()},
}


def one_line(text: object) -> str:
    return " ".join(printable(str(text)).split())


def markdown(text: object) -> str:
    return re.sub(r"([\\`*_{}\[\]<>#+!|~$&:@=-])", r"\\\1", one_line(text))


def latex(text: object) -> str:
    return "".join(_LATEX.get(character, character) for character in one_line(text))
