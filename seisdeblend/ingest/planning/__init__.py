"""All that is decided and checked before a sample is stored."""
