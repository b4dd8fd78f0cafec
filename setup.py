"""Builds the engine's extension modules. Everything else is declared in pyproject.toml."""

import os
import sys
from pathlib import Path

import highsbox
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ENGINE = Path("src/_sddp")
DIRECTIVES = {
    "language_level": 3,
    "infer_types": True,
    "cdivision": True,
    "wraparound": False,
    "auto_pickle": False,
    "binding": False,
}
# Nothing reads the floating-point flags or errno, and keeping them exact stops loops from being vectorised.
COMPILE = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-fno-trapping-math", "-fno-math-errno"]


def extension(source: Path) -> Extension:
    # No run path is recorded: `_sddp` loads HiGHS from the highsbox package before this module needs it.
    calls_highs = source.stem == "highs"
    return Extension(
        f"_sddp.{source.stem}",
        [source.as_posix()],
        include_dirs=[str(ENGINE), highsbox.highs_include_dir()],
        library_dirs=[highsbox.highs_lib_dir()] if calls_highs else [],
        libraries=["highs"] if calls_highs else [],
        depends=[(ENGINE / "kernels.h").as_posix()],
        extra_compile_args=COMPILE,
    )


class BuildWithoutRunPaths(build_ext):
    """Some Pythons, such as pyenv's, write their own folder into every extension that they link."""

    def build_extensions(self) -> None:
        if linker := getattr(self.compiler, "linker_so", None):
            self.compiler.linker_so = [word for word in linker if not word.startswith("-Wl,-rpath")]
        super().build_extensions()


setup(
    cmdclass={"build_ext": BuildWithoutRunPaths},
    ext_modules=cythonize(
        [extension(source) for source in sorted(ENGINE.glob("*.pyx"))],
        compiler_directives=DIRECTIVES,
        include_path=["src"],
        build_dir="build/cython",
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
