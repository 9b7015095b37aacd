"""The ground side: studies, reliability analysis, training and the station."""
