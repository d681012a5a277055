"""A shorter way through Numba's compiler, for the plain numerical code of the kernels.

Numba optimises a helper and makes machine code of it, and then does both again in each caller.
Here a helper stays LLVM IR, and is optimised once, in its kernel. This uses Numba's private
classes, so compiled.py takes it only under the versions that it is tested with.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import codegen, compiler, compiler_machinery, lowering, typed_passes, untyped_passes

NUMBERS = (types.int64, types.float64)


class _HelperLibrary(codegen.JITCodeLibrary):
    """A function's IR, with its callees not yet linked in."""

    @property
    def codegen(self) -> Any:
        # Without machine code there is no address at which to note the function's globals.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, _: str) -> int:
        self.finalize()
        return 0


class _KernelLibrary(codegen.JITCodeLibrary):
    """A kernel, linked with every helper that it reaches."""

    _optimize_functions = _HelperLibrary._optimize_functions

    def finalize(self) -> None:
        module, reached = self._final_module, list(dict.fromkeys(self._linking_libraries))
        self._exported = {each.name for each in module.functions if not each.is_declaration}
        self._linking_libraries = []
        for library in reached:
            if isinstance(library, _HelperLibrary):
                module.link_in(library._final_module, preserve=True)
                reached += [
                    c for c in dict.fromkeys(library._linking_libraries) if c not in reached
                ]
            else:
                self._linking_libraries.append(library)
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in self._exported:
                function.linkage = "internal"
        # Unrolled loops take long to compile, and the kernels' loops are short.
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling, tuning.slp_vectorization = False, False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _Lower(lowering.Lower):
    """Indexes arrays as C does: an index that is not a constant must not be negative."""

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, call)
        item = self.context.unpack_value(self.builder, call.return_type, address)
        return self.context.cast(self.builder, item, call.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, call)
        kind = self.typeof(array.name).dtype
        item = self._loaded(value, kind)
        return self.context.pack_value(self.builder, kind, item, address)

    def lower_call(self, kind: Any, expression: Any) -> Any:
        """`min` and `max` of two numbers are written out, to the same effect as Numba's calls."""
        function = getattr(self.typeof(expression.func.name), "typing_key", None)
        if function not in (min, max) or len(expression.args) != 2 or kind not in NUMBERS:
            return super().lower_call(kind, expression)
        first, second = (self._loaded(each, kind) for each in expression.args)
        compare = self.builder.icmp_signed if kind == types.int64 else self.builder.fcmp_ordered
        wins = compare("<" if function is min else ">", second, first)
        return self.builder.select(wins, second, first)

    def _loaded(self, variable: Any, kind: Any) -> Any:
        value, given = self.loadvar(variable.name), self.typeof(variable.name)
        return self.context.cast(self.builder, value, given, kind)

    def _address(self, array: Any, index: Any) -> Any:
        """Where one item of a contiguous array lies; None for any other indexing."""
        kind, key, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        keys = getattr(key, "types", [key])
        is_item = isinstance(kind, types.Array) and kind.layout == "C" and kind.ndim == len(keys)
        is_plain = all(
            isinstance(k, types.Integer) and getattr(k, "literal_value", 0) >= 0 for k in keys
        )
        if not (is_item and is_plain) or self.context.enable_boundscheck:
            return None
        fields, value = self.context.data_model_manager[kind], self.loadvar(array.name)
        if isinstance(key, types.BaseTuple):
            places = self._loaded(index, types.UniTuple(types.intp, len(keys)))
            flat = builder.extract_value(places, 0)
            for axis in range(1, kind.ndim):
                size = builder.extract_value(value, [fields.get_field_position("shape"), axis])
                flat = builder.add(builder.mul(flat, size), builder.extract_value(places, axis))
        else:
            flat = self._loaded(index, types.intp)
        return builder.gep(fields.get(builder, value, "data"), [flat], inbounds=True)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "spikeproof_lowering"
    lowering_class = _Lower


class Pipeline(compiler.CompilerBase):
    """Only the passes that code without closures, exceptions or allocation needs."""

    def define_pipelines(self) -> list[Any]:
        state, manager = self.state, compiler_machinery.PassManager("spikeproof")
        kind = _HelperLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            _Lowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(step)
        manager.finalize()
        return [manager]
