import warnings

import pytest

import dhfs_jax as dhfs

PLANT = {
    "jobs": "job\nA\nB",
    "machines": "stage,machine\nCut,1\nWeld,1",
    "times": "job,stage,time (min)\nA,Cut,60\nA,Weld,90\nB,Cut,120\nB,Weld,30",
}


@pytest.fixture
def read(tmp_path):
    """Reads a small plant with some other tables. It gives the instance, and its notices as one text."""

    def run(*, settings="", **tables):
        folder = tmp_path / "plant"
        folder.mkdir(exist_ok=True)
        for file in folder.iterdir():
            file.unlink()
        for name, text in (PLANT | tables | {"settings": f"setting,value\n{settings}"}).items():
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always")
            return dhfs.read(folder), "\n".join(str(notice.message) for notice in notices)

    return run
