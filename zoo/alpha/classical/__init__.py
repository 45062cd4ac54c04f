"""The procedures that are judged by repeated sampling: iterated GLS, and the persistence study."""
