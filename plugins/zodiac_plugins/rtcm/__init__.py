"""RTCM 2 passthrough: `inbound` and `outbound` are a plugin each."""
