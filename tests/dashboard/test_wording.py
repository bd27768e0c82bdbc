import ast
import re
from pathlib import Path

import pytest

import sfcore
from dashboard.parts.wording import for_a_page

ROOT = Path(sfcore.__file__).parent
ON_PAGES = ("data", "weights", "design", "results", "analysis", "models/*")
SYNTAX = re.compile(r"""\w = ("|true|false)|\[(model|geometry|weights|data)\b|'[a-z]+_[a-z]+' """)


@pytest.mark.parametrize(
    ("message", "worded"),
    [
        ("Set trend = false.", "Switch off “Time trend”."),
        (
            'Set islands = "nearest" or "drop", or add links.',
            "Set “Units with no neighbour” to “Link each to its nearest unit” or “Drop them”, or add links.",
        ),
        ("Check 'unit' and 'period'.", "Check “Unit column” and “Period column”."),
        ("The column 'unit' is empty, and 'k' is zero in 'period'.",) * 2,
    ],
)
def test_keys_become_controls_and_users_columns_stay(message, worded):
    assert for_a_page(message) == worded


def test_no_message_that_reaches_a_page_keeps_a_study_files_syntax():
    left = []
    for path in (path for folder in ON_PAGES for path in ROOT.glob(f"{folder}/**/*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings:
                worded = for_a_page(node.value)
                if SYNTAX.search(f"{worded} "):
                    left.append(worded)
    assert not left
