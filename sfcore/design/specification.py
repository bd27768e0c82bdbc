"""Which spatial terms a model has."""

from dataclasses import dataclass, replace
from itertools import combinations

_UNTIED = ["".join(letters) for size in range(1, 5) for letters in combinations("yxuv", size)]
_SPREADS = {"y": "output", "x": "inputs", "u": "inefficiency", "v": "shocks"}
SPECIFICATIONS = ("none", *_UNTIED, "u=v", "yu=v", "xu=v", "yxu=v")


@dataclass(frozen=True)
class Specification:
    """Lags of y and x, and dependence in u and v. `tied` sets τ = γ."""

    y: bool = False
    x: bool = False
    u: bool = False
    v: bool = False
    tied: bool = False

    @classmethod
    def named(cls, name: str) -> "Specification":
        return cls("y" in name, "x" in name, "u" in name, "v" in name, "=" in name)

    @property
    def letters(self) -> str:
        return "".join(letter for letter in "yxuv" if getattr(self, letter))

    @property
    def name(self) -> str:
        return (self.letters.replace("uv", "u=v") if self.tied else self.letters) or "none"

    @property
    def words(self) -> str:
        if not self.letters:
            return "no spatial terms"
        *first, last = (_SPREADS[letter] for letter in self.letters)
        terms = f"neighbours' {', '.join(first)} and {last}" if first else f"neighbours' {last}"
        return ("all spatial terms" if len(first) == 3 else terms) + (" (τ = γ)" if self.tied else "")

    def just_below(self, can_tie: bool) -> list["Specification"]:
        """The specifications that one more restriction gives."""
        below = [
            replace(self, **{letter: False}) for letter in self.letters if not (self.tied and letter in "uv")
        ]
        if self.tied:
            below.append(replace(self, u=False, v=False, tied=False))
        elif self.u and self.v and can_tie:
            below.append(replace(self, tied=True))
        return below

    def nests(self, other: "Specification") -> bool:
        return set(other.letters) <= set(self.letters) and (
            not self.tied or other.tied or not (other.u or other.v)
        )
