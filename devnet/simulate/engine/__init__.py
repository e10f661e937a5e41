"""Runs GFP through time, and audits it."""
