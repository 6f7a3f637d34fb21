"""Methods that add one monomer after another."""
