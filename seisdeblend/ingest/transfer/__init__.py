"""The last step: copy the samples into the store, in receiver order."""
