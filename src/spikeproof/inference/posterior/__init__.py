"""The posterior over spikes, by sum-product on the chain. An estimate, never a proof."""
