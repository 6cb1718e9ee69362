"""What every figure is built on: colours, layout, scales, axes and the canvas."""
