"""The shipped vectors, and how this implementation answers them. See docs/spec/vectors.md."""
