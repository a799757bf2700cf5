"""In vivo MR spectroscopy: basis sets, simulation, preparation, fitting and denoising."""
