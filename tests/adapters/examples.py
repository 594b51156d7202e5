"""Code from the docs, so that tests run it as it is printed."""

import re
from pathlib import Path


def example(page, language, words):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    (block,) = (code for code in re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL) if words in code)
    return block
