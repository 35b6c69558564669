"""GPS arithmetic that is not specific to one receiver. No I/O."""
