"""The papers' figures beside ours."""

from benchmarks.measuring import table
from tests import papers

if __name__ == "__main__":
    for header, rows in papers.tables():
        table(header, rows)
