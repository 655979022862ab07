"""What the chunks so far add up to."""

from dataclasses import dataclass, field

from wecc_symbolic.studies.monte_carlo.bands import Bands
from wecc_symbolic.studies.monte_carlo.chunks import Chunk
from wecc_symbolic.studies.monte_carlo.subject import Notices


@dataclass(frozen=True)
class Gathered:
    """Of the first `done` samples. Chunks are merged in order, so that no bit depends on who ran them, or when."""

    done: int = 0
    bands: Bands | None = None
    notices: Notices = field(default_factory=dict)

    def merged(self, chunk: Chunk) -> "Gathered":
        notices = dict(self.notices)
        for key, (message, count) in chunk.notices.items():
            first, earlier = notices.get(key, (message, 0))
            notices[key] = first, earlier + count
        bands = self.bands.merged(chunk.bands) if self.bands and chunk.bands else self.bands or chunk.bands
        return Gathered(chunk.stop, bands, notices)
