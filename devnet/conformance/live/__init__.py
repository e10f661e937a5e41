"""Tests of a running peer, judged only by what it sends. See docs/contributors/conformance.md."""
