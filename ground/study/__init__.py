"""Studies: one component, its uncertain variables, its failure modes and its state envelope."""

from ground.study.load import load_study
from ground.study.study import Interval, Mode, Study
from ground.study.transform import Transform
