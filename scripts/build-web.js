export const buildWeb = async () => {}
