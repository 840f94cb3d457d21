export type { Admin, NodeSettings } from './admin.js';
