"""What other folders may use of `cases` beside its public names. Each loads on first use."""

from typing import TYPE_CHECKING

from .._lazy import lazy_imports

if TYPE_CHECKING:
    # The kinds of file that people write: a commented one to start from, and the schema of each.
    from ._kinds import schema_text
else:
    __getattr__ = lazy_imports(__name__)
