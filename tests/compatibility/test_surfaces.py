"""Today's rtcvr answers each question in ``surfaces`` as every release did, though it may say more.

A failure means that something released has gone or changed its meaning: mend the code, not the stored files.
"""

import sys

import pytest

from tests.compatibility import surfaces
from tests.compatibility.bench import RELEASES, read_json
from tests.compatibility.comparing import losses

QUESTIONS = surfaces.questions()
ANSWERS = sorted(RELEASES.glob("*/answers/*.json"))


@pytest.mark.parametrize("stored", ANSWERS, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_what_was_released_is_kept(stored, bench_of):
    if sys.platform == "win32" and stored.stem.startswith(("console.", "mqtt.")):
        pytest.skip("the test sends a POSIX signal")
    question = QUESTIONS[stored.stem]
    today = surfaces.answer(question, bench_of(stored.parents[1]))
    lost = losses(read_json(stored), today, surfaces.tolerances(question), (stored.stem,))
    assert not lost, "\n".join(lost)


def test_every_question_has_a_released_answer():
    assert {path.stem for path in ANSWERS} == set(QUESTIONS)
