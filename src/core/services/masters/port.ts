// What the application's thread may know of the lock masters.
export { mastersWanted } from './setting.js';
export { sharesIn } from './terms.js';
