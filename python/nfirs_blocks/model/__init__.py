"""The link as mathematics: scenario, responses, channel and bound."""
