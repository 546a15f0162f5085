description: Zero-pad each training region to whole windows. padding@fog pads FoG regions at the front.
padding: {method: region, front: []}
variant: padding.front
