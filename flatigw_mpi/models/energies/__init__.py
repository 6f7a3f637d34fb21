"""What m counts. Each file gives a model its `Energy`."""
