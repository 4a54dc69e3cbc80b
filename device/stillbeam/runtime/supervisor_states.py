"""What the supervisor lets the controller do. Logs hold the numbers, so only ever append."""

STATES = ("on", "testing", "relearning", "on trial", "off")

ON = STATES.index("on")
TESTING = STATES.index("testing")
RELEARNING = STATES.index("relearning")
ON_TRIAL = STATES.index("on trial")
OFF = STATES.index("off")
