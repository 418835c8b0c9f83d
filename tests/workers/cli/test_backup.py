import stat

from grox.settings import Settings
from stores.embedded.server import embedded_server
from stores.store import Store
from tests.support import grox, put, seen_as


async def test_a_store_moves_house_and_a_damaged_backup_changes_nothing(store, settings, tmp_path):
    await put(store, "1")
    backup, damaged, new = (
        tmp_path / "backup.jsonl.gz",
        tmp_path / "damaged.gz",
        Settings(data_dir=tmp_path / "new"),
    )
    assert grox("export", backup, data_dir=settings.data_dir).returncode == 0
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    damaged.write_bytes(backup.read_bytes()[:-9])
    with embedded_server(new):
        refused = grox("import", damaged, data_dir=new.data_dir)
        assert (refused.returncode, b"cut short" in refused.stderr) == (2, True)
        assert grox("import", "-", stdin=backup.read_bytes(), data_dir=new.data_dir).returncode == 0
        async with Store(new) as moved:
            assert await seen_as(moved, "1") == ("safe", "allow")
