"""The time budget of a monitor whose results must not depend on the clock."""

UNLIMITED_BUDGET_US = 1e9  # no tick takes 1,000 s, so no channel is ever degraded to save time
