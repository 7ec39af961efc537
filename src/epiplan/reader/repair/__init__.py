"""Last stage: from reported values to counts that a fit can use."""
