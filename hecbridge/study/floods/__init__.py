"""The tables of a study that describe floods: their keys, their SI objects, and their rules."""
