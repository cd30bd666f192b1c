"""Tests that run in a project made from the manual. test_guides.py starts them."""
