"""How times were recorded, and the one step that makes them fit to analyse."""
