"""The receiver's stages, each of which can be called alone. docs/walkthrough.md follows a signal
through them. `__init__.pyi` lists them, and each is loaded when it is first used."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
