"""The HTTP service: routes, body decoding, errors and access."""
