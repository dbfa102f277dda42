"""What the methods share: loops, optimisers and local windows."""
