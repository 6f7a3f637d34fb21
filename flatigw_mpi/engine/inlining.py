"""Numba pipelines that compile a kernel in about half of the usual time.

Numba would optimise each helper and make machine code for it, and then do both again for every
caller. Here only the kernel gets either. Nor is a branch compiled that its variant rules out.
"""

from typing import Any, ClassVar

from numba.core import codegen, compiler, compiler_machinery, ir, ir_utils, untyped_passes


def _value_of(expression: Any, known: dict[str, Any]) -> Any:
    if isinstance(expression, ir.Const) and isinstance(expression.value, str):
        return expression.value
    if not isinstance(expression, ir.Expr) or expression.op not in ("getattr", "binop", "unary"):
        return None
    if not all(one.name in known for one in expression.list_vars()):
        return None
    if expression.op == "getattr":
        return getattr(known[expression.value.name], expression.attr)
    if expression.op == "unary":
        return expression.fn(known[expression.value.name])
    return expression.fn(known[expression.lhs.name], known[expression.rhs.name])


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _FillInConstants(compiler_machinery.FunctionPass):
    """Works out what depends on the variant alone, so that Numba can drop the dead branches."""

    _name = "fill_in_constants"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        arguments = zip(code.arg_names, state.args, strict=True)
        variants = {name: kind.variant for name, kind in arguments if hasattr(kind, "variant")}
        for block in code.blocks.values():
            known = dict(variants)
            for line in block.find_insts(ir.Assign):
                name, value = line.target.name, _value_of(line.value, known)
                if value is not None:
                    known[name], line.value = value, ir.Const(value, line.loc)
                elif name not in variants:
                    known.pop(name, None)
        code._definitions = ir_utils.build_definitions(code.blocks)
        return True


class _OptimisedOnce(codegen.JITCodeLibrary):
    """Numba's first round of two serves to remove reference counts, and a kernel has none."""

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _SourceOnly(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class ForKernels(compiler.Compiler):
    library: ClassVar = _OptimisedOnce

    def define_pipelines(self) -> Any:
        generator, name = self.state.targetctx.codegen(), self.state.func_id.func_qualname
        self.state.library = self.library(generator, name)
        self.state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        pipeline.add_pass_after(_FillInConstants, untyped_passes.InlineClosureLikes)
        pipeline.finalize()
        return [pipeline]


class ForInlining(ForKernels):
    library = _SourceOnly

    def define_pipelines(self) -> Any:
        # Numba files a helper under its entry point, so that must be a built-in of its own.
        unused = list[int]().clear
        self.state.targetctx = self.state.targetctx.subtarget(get_executable=lambda *_: unused)
        return super().define_pipelines()
