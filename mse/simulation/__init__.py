"""The closed loop and its parts: scenario, model, history, decision and observation."""
