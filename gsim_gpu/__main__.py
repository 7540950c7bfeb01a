"""``python -m gsim_gpu`` is the ``gsim`` command."""

from .cli import main

if __name__ == "__main__":
    main()
