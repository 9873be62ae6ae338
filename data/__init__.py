"""Tables, files, the workspace, outside sources and the simulator. Private."""
