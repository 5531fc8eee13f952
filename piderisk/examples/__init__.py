"""Model files that come with the package. The first line of each says what it shows."""

from importlib import resources


def example_files() -> dict[str, str]:
    """Each example's text, by name."""
    files = sorted(resources.files(__name__).iterdir(), key=lambda file: file.name)
    return {file.name.removesuffix(".toml"): file.read_text("utf-8") for file in files if file.name.endswith(".toml")}
