"""The grid codes' ride-through tests, as injected waves and on simulated units. docs/typetest.md describes them."""
