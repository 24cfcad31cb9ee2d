"""Significant breaks gathered into events: patches of pixels, or dates that many units share."""
