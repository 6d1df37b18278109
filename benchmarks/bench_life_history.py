"""The life histories of every record of COMADRE, against the rest of its batch."""

from harness import Row, best_times, reference_file

import lewisnet as ln
from lewisnet.reports.batch import batch_table, life_history_cells


def life_histories(records):
    return [
        life_history_cells(record.model.with_parameters()) for record in records if record.model
    ]


def batch(records):
    return list(batch_table(records)[1])


def run() -> list[Row]:
    if (path := reference_file("rdata/COMADRE_v.3.0.1.RData")) is None:
        return []
    records = ln.load_compadre(path)  # reading is left out of both times
    count = len(life_histories(records))
    times = best_times(life_histories, batch, setup=lambda: records, repeat=3)
    return [Row(f"Life histories of {count:,} COMADRE records, against batch", *times, limit=1)]
