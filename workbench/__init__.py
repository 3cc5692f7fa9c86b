"""Design, analyse, certify and run frugal resolvent splitting algorithms.

The names in ``__init__.pyi`` are the whole public interface. Each is loaded on first use, so that
``import workbench`` costs nothing.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
