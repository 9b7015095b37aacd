"""One call that the surrogate cannot explain: how far its doubt reaches."""

import numpy as np
import pytest
from support.black_boxes import black_box

import ground
from ground.models.evaluator import Evaluator
from ground.surrogates.space import InputSpace
from ground.training.beta_model import BetaModel
from ground.training.calls import Purpose
from ground.training.procedure import Procedure
from ground.training.unexplained import WITHHELD, Unexplained

STATE = {"x": "range = [0, 1]", "s": "range = [3.5, 5.5]"}
AT_EVERY_STATE = "abs(b - 2) < 1e-6"
AT_ONE_STATE = f"{AT_EVERY_STATE} and abs(x - 0.1) < 1e-6"


@pytest.mark.parametrize(
    ("fails", "spare_calls", "everywhere"),
    [(AT_EVERY_STATE, 20, WITHHELD), (AT_ONE_STATE, 20, 0), (AT_ONE_STATE, 0, WITHHELD)],
    ids=["variables", "state", "no calls left to tell"],
)
def test_it_counts_everywhere_unless_other_states_agree(tmp_path, fails, spare_calls, everywhere):
    study = ground.load_study(black_box(tmp_path, ["a", "b"], STATE, f"a - s + 8 * ({fails})"))
    rng, evaluator = np.random.default_rng(0), Evaluator(study, max_calls=41 + spare_calls)
    procedure = Procedure(BetaModel.unfitted(InputSpace(study), rng), evaluator, rng, print)
    procedure.learner.start(40)
    true_model, odd = procedure.true_model, np.array([[0.5, 2.0, 0.1, 4.5]])
    true_model(np.tile([0, 0, 0.5, 4.0], (40 - evaluator.calls, 1)), Purpose.OUTLINE)
    true_model(odd, Purpose.OUTLINE)

    found = Unexplained.among(
        procedure.learner.model, true_model, np.zeros(41, dtype=bool), procedure.outlines.holds
    )

    assert found.everywhere == everywhere
    assert (found.points[0], found.sizes[0]) == (pytest.approx(odd[0]), WITHHELD)
