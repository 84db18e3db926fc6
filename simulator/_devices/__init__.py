"""What today's inverters, motors and transformers do beyond a plain source or impedance."""
