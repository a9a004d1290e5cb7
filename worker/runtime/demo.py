"""Put the demo files in the data folder, where every project may read them."""

import shutil

from worker.runtime.backend import Backend
from worker.runtime.compilation import demo_files
from worker.runtime.steps import prepare_file
from worker.store.folder import EVERY_PROJECT, Store

_DEMO_IDS = ("demo-reference", "demo-mother", "demo-father", "demo-child")


def demo_is_loaded(store: Store) -> bool:
    return all((file := store.load(file_id)) and file.final for file_id in _DEMO_IDS)


def load_demo(backend: Backend) -> None:
    """They are prepared here, so that they are ready even where there is no worker."""
    store = backend.store
    with store.draft() as scratch:
        for file_id, path in demo_files(scratch).items():
            if not store.load(file_id):
                with store.draft() as draft:
                    shutil.copyfile(path, draft / "content")
                    store.create(file_id, backend.file_record(EVERY_PROJECT, path.name, draft), draft)
            if (file := store.load(file_id)) and not file.final:
                with store.draft() as draft:
                    prepare_file(backend, file, draft)
