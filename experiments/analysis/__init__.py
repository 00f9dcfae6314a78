"""From stored runs to statistics, tests and verdicts."""
