"""Running the chains of any method: on threads or an executor, with progress and checkpoints."""
