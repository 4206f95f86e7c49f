"""How `make lab` sets JupyterLab up. A reader's own settings still apply."""

from pathlib import Path

HERE = Path(__file__).parent
c = get_config()  # noqa: F821

c.LabApp.default_url = "/lab/tree/contents.md"
c.LabApp.app_settings_dir = str(HERE)  # For overrides.json.
c.LabApp.custom_css = True
c.ServerApp.tornado_settings = {
    "static_custom_path": [str(HERE), str(HERE.parent / "_static")]
}
c.ContentsManager.hide_globs = ["_*"]
