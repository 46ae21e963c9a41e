"""From a glove or a file to samples: links, decoders, profiles, files, scanning and the simulator."""
