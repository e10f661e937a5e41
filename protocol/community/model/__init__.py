"""The state, and the records that stand in it or in a log. No rule is here."""
