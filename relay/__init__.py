"""Run time: every detector's trip logic, and the model file."""
