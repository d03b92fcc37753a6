"""Scenes from files, and to them."""

from hzmp_ompl.formats.scenes import load_scene, save_scene

__all__ = ["load_scene", "save_scene"]
