"""The one place that raises and clears faults. `naming` reads the array's belief into signs."""
