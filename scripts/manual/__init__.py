"""The Sphinx extensions that build the manual. ``docs/conf.py`` lists them."""
