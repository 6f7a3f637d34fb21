"""A Numba pipeline for helpers that are only ever inlined into a kernel.

Numba would optimise each helper and make machine code for it, and then do both again for every
caller. That is over a quarter of the time to compile. Here only the kernel itself gets either.
"""

from typing import Any

from numba.core import codegen, compiler


class _SourceOnly(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy for the callers
        self._finalized = False
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class ForInlining(compiler.Compiler):
    def define_pipelines(self) -> Any:
        generator, name = self.state.targetctx.codegen(), self.state.func_id.func_qualname
        self.state.library = _SourceOnly(generator, name)
        return super().define_pipelines()
