"""A receiver in software, written from the vendor's tables. It shares no protocol code with the gateway it tests."""
