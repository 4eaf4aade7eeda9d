"""The multi-frame bus keeps its rules. `promises` states what each part proves, for the next to assume."""
