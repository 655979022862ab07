"""wecc-symbolic sample-files"""

from pathlib import Path
from typing import Annotated

import typer

from wecc_symbolic.cli import terminal

_Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to put them.")]


def sample_files(folder: _Folder = Path()) -> None:
    """Copy a small planning case, a recording and a case file into a folder, to try the other commands on."""
    from wecc_symbolic.base.display import Table
    from wecc_symbolic.formats import samples

    target = samples.sample_files(folder)[0].parent
    terminal.show(Table(("File", "Holds"), [(str(target / name), holds) for name, holds in samples.FILES.items()]))
