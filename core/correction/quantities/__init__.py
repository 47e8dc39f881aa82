"""Areas and volumes. All are sums of the `Earthworks` that `integrating` finds."""
