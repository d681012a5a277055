"""`spikeproof compile`."""

from spikeproof.cli.progress import announce_compiling


def command() -> None:
    """Compile every solver now, for an image or a cluster."""
    from spikeproof.batch.compiling import compile_kernels

    announce_compiling()
    compile_kernels()
    print("Every kernel is compiled.")
